"""Which records are one thing, where no key says so."""
