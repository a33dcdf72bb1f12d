"""The Ryu app, on os-ken or Ryu itself. Call `framework.choose` before importing the other modules."""
