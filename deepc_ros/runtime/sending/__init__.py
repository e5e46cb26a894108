"""What goes out: commands within their limits, inputs that hold, and their messages."""
