"""Tables and iCalendar files, each as scheduled events."""
