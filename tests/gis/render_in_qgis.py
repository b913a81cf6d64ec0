"""Run by QGIS's own Python: open a project, draw each layer alone, and print what was seen."""

import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize

path, pictures = sys.argv[1], Path(sys.argv[2])
extent = QgsRectangle(*map(float, sys.argv[3:7]))
application = QgsApplication([], False)
application.initQgis()
project = QgsProject.instance()
assert project.read(path)


def draw(layers, name):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(round(600 * extent.width() / extent.height()), 600))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(pictures / f"{name}.png"))


seen = {}
for node in project.layerTreeRoot().findLayers():
    layer = node.layer()
    name = (
        Path(layer.source()).stem
        if isinstance(layer, QgsRasterLayer)
        else layer.source().split("=")[-1]
    )
    draw([layer], name)
    if isinstance(layer, QgsRasterLayer):  # the file on its own is styled by its .qml
        alone = QgsRasterLayer(layer.source())
        draw([alone], f"{name}.qml")
    seen[name] = {
        "valid": layer.isValid(),
        "crs": layer.crs().authid(),
        "source": layer.source(),
        "group": node.parent().name(),
    }
draw(project.layerTreeRoot().checkedLayers(), "project")
print(json.dumps({"title": project.title(), "crs": project.crs().authid(), "layers": seen}))
