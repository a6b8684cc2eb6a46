#!/bin/sh
# Makes the shipped mask.npz again. In the root of a clone: sh training/shipped_masks.sh PHOTOS
set -eu
photos=$1 weights=src/glup/kinds/weights/mask.npz checkpoints=$(mktemp -d)

(cd "$photos" && sha256sum --check --quiet) < training/photos.sha256
git show "521c2e5:$weights" > "$weights"
python -m training.masks "$photos" --checkpoints "$checkpoints" --seed 0 --go-on --length 0.4 --rate 1e-3
python -m training.outlines "$photos" --checkpoints "$checkpoints" --seed 0 --feathered 0 --pause-at 1500
python -m training.outlines "$photos" --checkpoints "$checkpoints" --seed 1 --feathered 0
python -m training.outlines "$photos" --checkpoints "$checkpoints/more" --seed 2 --go-on --length 0.15 --rate 6e-4
