"""What each command does with a prepared model: a summary, report sections and files."""
