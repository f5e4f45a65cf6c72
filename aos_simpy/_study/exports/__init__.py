"""A frame, as the files that get installed."""

from aos_simpy._study.exports.export import FILE_NAMES, Export, exported
from aos_simpy._study.exports.numbering import addresses

__all__ = ["FILE_NAMES", "Export", "addresses", "exported"]
