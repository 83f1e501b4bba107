"""Pins ocr-core to this package's own version, since the toolkit is no public interface."""

from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class PinCore(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        pin = f"ocr-core=={metadata['version']}"
        metadata["dependencies"] = [pin, *self.config["dependencies"]]
