//! Support for editors: the language server and the formatter. The library does not use it.
