"""The course as a static site. `make book` builds it from the saved notebooks, without running them."""
