"""What a run leaves: tables, a summary, figures and the report."""
