"""The paper's integrable structure, as dense NumPy arrays and closed forms.

Sites count from 1, site 1 is the most significant bit, and bit 0 is spin up. The inner product is
⟨A, B⟩ = tr(A†B) / 2^N. Dense operators take up to 12 sites.

A gate's z phases put a flux through the ring. The propagator, the currents, the spectrum,
`transfer_matrix` and the local charges are those of the gate as it is given. The quasi-local
charges and the R-matrix leave the phases out, and warn. No overlap for each site depends on them.

A function with `backend=` has a twin in Julia: it takes `"auto"`, `"numpy"` or `"julia"`.
"""

from ._charges import (
    charge_density,
    explicit_charge,
    magnetization_terms,
    orthogonal_charge,
    parity_component,
    quasilocal_charge,
    remainder,
)
from ._envelope import (
    envelope_by_quadrature,
    envelope_solution,
    transformed_kernel,
    transformed_overlap,
)
from ._kubo import current_autocorrelation, finite_drude_weight, finite_mazur_bound, gradient_state
from ._lax import lax_components, lax_operator, spin_generators
from ._overlaps import (
    auxiliary_transfer_matrix,
    current_overlap,
    kprime_conjecture,
    kprime_partial_sums,
    kprime_recurrence,
    magnetization_overlap,
    mazur_kernel,
    remainder_norm_squared,
)
from ._pauli_charges import pauli_charges
from ._ring import inner, local_current, magnetization, propagator, spin_flip, spin_z, total_current
from ._six_vertex import r_check, r_matrix
from ._spectrum import quasienergies
from ._transfer import local_charges, spin_transfer_matrix, transfer_matrix
from ._verify import Verification, verify

__all__ = [
    "Verification",
    "auxiliary_transfer_matrix",
    "charge_density",
    "current_autocorrelation",
    "current_overlap",
    "envelope_by_quadrature",
    "envelope_solution",
    "explicit_charge",
    "finite_drude_weight",
    "finite_mazur_bound",
    "gradient_state",
    "inner",
    "kprime_conjecture",
    "kprime_partial_sums",
    "kprime_recurrence",
    "lax_components",
    "lax_operator",
    "local_charges",
    "local_current",
    "magnetization",
    "magnetization_overlap",
    "magnetization_terms",
    "mazur_kernel",
    "orthogonal_charge",
    "parity_component",
    "pauli_charges",
    "propagator",
    "quasienergies",
    "quasilocal_charge",
    "r_check",
    "r_matrix",
    "remainder",
    "remainder_norm_squared",
    "spin_flip",
    "spin_generators",
    "spin_transfer_matrix",
    "spin_z",
    "total_current",
    "transfer_matrix",
    "transformed_kernel",
    "transformed_overlap",
    "verify",
]
