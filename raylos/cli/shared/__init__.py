"""What several commands share: options, scenes and printing."""
