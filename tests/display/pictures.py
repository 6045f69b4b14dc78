"""Reading what QGIS drew."""

import numpy as np
from PIL import Image


def pixels(path, colour):
    """The rows and columns where a picture has this colour."""
    picture = np.asarray(Image.open(path).convert("RGB"))
    return np.nonzero((picture == list(bytes.fromhex(colour[1:]))).all(axis=-1))
