"""Tables that users save from spreadsheets: links and curves."""
