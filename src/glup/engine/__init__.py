"""The one way from a request to a result, which every public call and command takes. This package is private."""
