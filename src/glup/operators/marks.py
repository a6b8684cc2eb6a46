"""Reading what a user drew: a trimap, strokes on a transparent layer, or strokes painted on the photo itself."""

import numpy as np
import scipy

from glup.operators.pixels import as_rgb, quantized, row_bands, sparse_view, split_alpha, unit_of

BACKGROUND, UNKNOWN, FOREGROUND = np.uint8(0), np.uint8(128), np.uint8(255)

# In 8-bit levels: how far from black or white a mark may be, and how far JPEG may move an area's colour.
INK_TOLERANCE = 25
JPEG_TOLERANCE = 12


def read_trimap(side: np.ndarray, image: np.ndarray) -> np.ndarray:
    """An (H, W) array of BACKGROUND, UNKNOWN and FOREGROUND, from anything drawn in black and white."""
    colours, alpha = split_alpha(as_bytes(side))
    darkest, lightest = extremes(colours)
    black, white = INK_TOLERANCE, 255 - INK_TOLERANCE
    drawn = None
    if alpha is not None and alpha.min() < 255:
        drawn, black, white = covered(alpha), 63, 192
    elif is_painted_photo(colours, image):
        drawn = difference(colours, image) > 0
    elif (grey := flat_grey(sparse_view(lightest))) is not None:
        # An anti-aliased edge goes to whichever side it is nearer.
        black, white = grey // 2, (grey + 256) // 2

    trimap = np.full(side.shape[:2], UNKNOWN)
    np.copyto(trimap, BACKGROUND, where=lightest <= black)
    np.copyto(trimap, FOREGROUND, where=darkest >= white)
    if drawn is not None:
        np.copyto(trimap, UNKNOWN, where=~drawn)
    return trimap


def read_strokes(side: np.ndarray, image: np.ndarray) -> np.ndarray:
    """An 8-bit RGBA layer that is opaque on the colour strokes, and all zero elsewhere."""
    colours, alpha = split_alpha(as_bytes(side))
    if alpha is not None and alpha.min() < 255:
        drawn = covered(alpha)
    elif is_painted_photo(colours, image):
        drawn = cores(difference(colours, image))
    elif (paper := paper_of(colours)) is not None:
        drawn = cores(difference(colours, np.broadcast_to(paper, colours.shape)))
    else:
        drawn = np.ones(side.shape[:2], bool)

    layer = np.zeros((*drawn.shape, 4), np.uint8)
    layer[drawn, :3] = as_rgb(colours)[drawn]
    layer[drawn, 3] = 255
    return layer


def as_bytes(image: np.ndarray) -> np.ndarray:
    """The image in 8 bits, with all its channels. Whole numbers that reach at most 255 are taken for 8-bit levels."""
    if image.dtype == np.uint8:
        return image
    are_levels = image.dtype != np.uint16 and 1 < image.max() <= 255 and not (sparse_view(image) % 1).any()
    result, white = np.empty(image.shape, np.uint8), 255 if are_levels else unit_of(image)
    for rows in row_bands(image.shape):
        result[rows] = quantized(np.divide(image[rows], white, dtype=np.float32), np.uint8)
    return result


def extremes(colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's lowest and highest channel."""
    if colours.shape[2] == 1:
        return colours[..., 0], colours[..., 0]
    red, green, blue = colours.transpose(2, 0, 1)
    return np.minimum(np.minimum(red, green), blue), np.maximum(np.maximum(red, green), blue)


def covered(alpha: np.ndarray) -> np.ndarray:
    """A layer's strokes without their soft rims, whatever the layer's opacity."""
    return alpha > alpha.max() // 2


def is_painted_photo(colours: np.ndarray, image: np.ndarray) -> bool:
    """Whether the photo shows through. Black and white don't count: a trimap and a photo may share them by chance."""
    colours, photo = sparse_view(colours), split_alpha(as_bytes(sparse_view(image)))[0]
    darkest, lightest = extremes(colours)
    telling = (lightest > INK_TOLERANCE) & (darkest < 255 - INK_TOLERANCE)
    if not telling.any():
        return bool((colours == photo).all())
    if flat_grey(lightest) is not None and np.array_equal(darkest, lightest):
        # A trimap's grey may be near a grey photo's, but only a copy of the photo matches it exactly.
        return bool((colours == photo).all(axis=2)[telling].mean() > 0.9)
    same = np.abs(colours.astype(np.int16) - photo).max(axis=2) <= JPEG_TOLERANCE
    return bool(same[telling].mean() > 0.4)


def flat_grey(levels: np.ndarray) -> int | None:
    """The one level that most of what is neither black nor white has, if there is one."""
    counts = np.bincount(levels.ravel(), minlength=256)[INK_TOLERANCE + 1 : 255 - INK_TOLERANCE]
    return INK_TOLERANCE + 1 + int(counts.argmax()) if counts.max() > counts.sum() / 2 else None


def paper_of(colours: np.ndarray) -> np.ndarray | None:
    """The white, black or grey that fills most of a flattened layer, if one does."""
    colours = sparse_view(colours)
    paper = np.median(colours, axis=(0, 1)).astype(np.uint8)
    blank = np.abs(colours.astype(np.int16) - paper).max(axis=2) <= JPEG_TOLERANCE
    return paper if np.ptp(paper) <= 2 and blank.mean() > 0.5 else None


def difference(colours: np.ndarray, image: np.ndarray) -> np.ndarray:
    """By how many levels each pixel was painted over. What a lossy file changed counts as 0."""
    photo = split_alpha(as_bytes(image))[0]
    sampled = np.abs(sparse_view(colours).astype(np.int16) - sparse_view(photo)).max(axis=2)
    lossy = np.count_nonzero((sampled > 0) & (sampled <= 3)) > np.count_nonzero(sampled > 3) / 4

    largest = np.zeros(colours.shape[:2], np.int16)
    for painted, plain in zip(*np.broadcast_arrays(colours.transpose(2, 0, 1), photo.transpose(2, 0, 1)), strict=True):
        change = np.subtract(painted, plain, dtype=np.int16)
        # Compression's errors change sign from pixel to pixel, so that they cancel in a mean. Paint doesn't.
        np.maximum(largest, np.abs(scipy.ndimage.uniform_filter(change, 3) if lossy else change), out=largest)
    if lossy:
        noise = 3 + 2 * round(np.median(sparse_view(largest))) + chroma_contrast(photo) // 2
        # A strong stroke rings throughout its block of 16 pixels.
        largest[largest <= np.maximum(noise, scipy.ndimage.maximum_filter(largest, 17) // 5)] = 0
    return largest.astype(np.uint8)


def chroma_contrast(photo: np.ndarray) -> np.ndarray:
    """How much the hue changes around each pixel. A lossy file blurs it, and that is no stroke."""
    contrast = np.zeros(photo.shape[:2], np.int16)
    for channel in range(1, photo.shape[2]):
        chroma = np.subtract(photo[..., channel], photo[..., channel - 1], dtype=np.int16)
        if chroma.any():
            np.maximum(contrast, scipy.ndimage.morphological_gradient(chroma, 5), out=contrast)
    return contrast


def cores(change: np.ndarray) -> np.ndarray:
    """Strokes without their rims. A rim is mixed with the photo, and it is the rim's colour that would spread."""
    strongest = scipy.ndimage.maximum_filter(change, 7)
    return (change > 0) & (change >= strongest - strongest // 4)
