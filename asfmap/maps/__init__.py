"""The map as an xarray Dataset, and its NetCDF file."""
