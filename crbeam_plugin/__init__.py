"""The precoders that ship with crbeam, registered under the entry-point group `crbeam.precoders`."""
