"""What all reports share: the HTML document and the drawing of the head."""
