"""From logs to screened, corrected samples of the spatial ASF."""
