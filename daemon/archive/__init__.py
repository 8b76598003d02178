"""The history of published messages, behind `/api` and `volstream export`."""
