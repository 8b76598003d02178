"""One file as a stream of ticks, and several streams as one."""
