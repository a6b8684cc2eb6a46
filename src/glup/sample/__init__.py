"""The bundled photo. This package is private."""

from pathlib import Path

SAMPLE = Path(__file__).with_name("dandelions.jpg")
"""“Seeding” by Clemens Engelhardt, CC0 1.0, reduced to 3840×2160."""

CREDIT = "Photo: “Seeding” by Clemens Engelhardt, CC0 1.0"
