"""The earlier home of `glup.atomic`, while its importers move."""

from glup.atomic import check_writable, remove_drafts, replacing

__all__ = ["check_writable", "remove_drafts", "replacing"]
