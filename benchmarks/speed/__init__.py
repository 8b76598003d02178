"""The rows of the speed table. Each module has `rows(data, folder)`."""
