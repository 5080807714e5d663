"""The rules of a shared cache (RFC 9110 and RFC 9111), with no I/O, no policy and no store."""
