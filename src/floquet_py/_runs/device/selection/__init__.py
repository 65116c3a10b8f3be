"""Post-selection and counting: tilts on the measured bits, or fields on the jumps."""
