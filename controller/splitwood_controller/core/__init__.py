"""The controller's logic: `Engine.handle(event, now)` returns commands. No sockets, clock or Ryu."""
