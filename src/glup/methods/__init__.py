"""The upsampling methods: arrays in, arrays out."""
