"""What all users of the netCDF library share."""

import threading

NETCDF_LOCK = threading.Lock()  # only one thread at a time may use the library
NETCDF_STARTS = (b"\x89HDF", b"CDF")
