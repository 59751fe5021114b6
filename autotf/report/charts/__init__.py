"""What each chart shows, whether matplotlib or a page draws it."""
