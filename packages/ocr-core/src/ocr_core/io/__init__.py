"""Files in and out: channels, designs, and the formats that hold them."""
