"""The `ocr-validate` command."""
