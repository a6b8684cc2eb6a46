"""What guided upsampling costs an operator in quality, and gains it in time. This package is private."""
