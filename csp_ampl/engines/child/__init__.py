"""An object in a child process that can be ended with all that it started."""
