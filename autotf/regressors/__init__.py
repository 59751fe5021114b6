"""Calendar, outlier and intervention shapes."""
