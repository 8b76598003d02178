"""Tools for working on volstream. They are not installed with it."""
