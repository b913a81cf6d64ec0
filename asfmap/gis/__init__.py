"""GeoTIFFs, the GeoPackage and the QGIS project."""
