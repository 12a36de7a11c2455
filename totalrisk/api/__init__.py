"""The facade: what users call, put together from the layers below."""
