"""Receiver protocols and file formats, decoded into the plain values of `rtaraim.values`."""
