"""Readers of users' files: requests, cell sites, movement and friendships.

`loading.load` takes a file through three steps.

1. `text` unpacks it, and it becomes a `DataFile`.
2. One of the `formats` parses that into a `RoleTable`, which has a column for each *role*, such as the time, the item
   or the user. `roles` finds which column has which role.
3. The reader of its kind (`traces`, `sites`, `movement` or `friendships`) checks the values, and makes one of the
   `records` of them. `bad_rows` decides what becomes of the rows that fail.
"""
