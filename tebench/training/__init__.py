"""The one trainer, with its optimiser, batches and memory guard."""
