"""Distance matrices from coordinates."""

import numpy as np

from matheur.core.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def euclidean(coords: Floats) -> Floats:
    distance = np.empty((len(coords), len(coords)))
    # Row by row, since the broadcast differences would take three times the memory of the result.
    for row, point in zip(distance, coords, strict=True):
        np.sqrt(np.square(coords - point).sum(axis=1), out=row)
    return distance


def great_circle(longitude: Floats, latitude: Floats) -> Floats:
    """Kilometres between points given in degrees."""
    east, north = np.radians(longitude), np.radians(latitude)
    on_sphere = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(euclidean(on_sphere) / 2, 1))


def flat_map(longitude: Floats, latitude: Floats) -> Floats:
    """Coordinates for drawing, with true proportions at the middle latitude."""
    return np.column_stack([longitude * np.cos(np.radians(latitude.mean())), latitude])


def sketch(distance: Floats) -> Floats:
    """Coordinates for drawing whose distances resemble the given ones: classical scaling on up to 200 landmarks."""
    landmarks = np.arange(0, len(distance), -(-len(distance) // 200))
    squares = np.square((distance[:, landmarks] + distance[landmarks].T) / (2 * distance.max() or 1))
    centred = squares - squares[landmarks].mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strengths, directions = np.linalg.eigh(-centred[landmarks] / 2)
    points = -centred @ directions[:, -2:] / np.sqrt(np.maximum(strengths[-2:], 1e-9))
    return np.pad(points[:, ::-1], ((0, 0), (0, 2 - points.shape[1])))
