"""What the browser is served: the card's files and subscription, and downloads."""
