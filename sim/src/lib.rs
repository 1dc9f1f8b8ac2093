//! Physics, gradients, fitting and a simulated optical table for lightloop.
