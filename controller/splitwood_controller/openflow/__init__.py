"""The Ryu app, on os-ken or Ryu itself. Call `choose_framework` before importing the other modules."""
