//! Score text to sorted events.
