"""What a device is: points, blocks, alarms and controls, and the values worked out from them."""
