"""Problems from the objects of other Python libraries."""
