{% from "pipe.xml" import pipe %}
<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" styleCategories="Symbology">
{{ pipe(raster.ramp) }}
</qgis>
