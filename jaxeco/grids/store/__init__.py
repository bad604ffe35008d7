"""Results of grids on disk, as Zarr."""
