"""Problems with exact answers. Each gives its error."""
