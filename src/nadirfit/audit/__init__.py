"""The result store, the manifest and their verification."""
