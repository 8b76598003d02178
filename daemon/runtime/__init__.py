"""One set of loops over either back end: apply, timer, publish, checkpoint, recover."""
