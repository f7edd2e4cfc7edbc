"""The methods that ship with tebench. They use only its public API."""
