"""The bundled policies. Each file has their records in its `POLICIES`."""
