"""The editor behind `glup edit`. This package is private: its names may change in any release.

`state.Editor` is the whole editing logic, and needs no server. `server` and `session` connect it to the page in
`static/`.
"""
