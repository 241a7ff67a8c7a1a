"""The alternating-bit protocol of Liu and Li."""
