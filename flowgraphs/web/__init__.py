"""A page in the browser that shows, plays and steers a running graph."""
