"""The `ocr` command."""
