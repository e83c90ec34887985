"""The network's side of the SIP procedures, played against a real user agent."""
