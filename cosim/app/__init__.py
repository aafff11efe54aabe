"""The interactive page. Only `page`, `panels`, `widgets` and `server` need Solara."""
