"""One function per command, joining the readers, the numerical code and the writers."""
