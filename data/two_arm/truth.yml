# What these data were simulated from. `nadirfit simulate --truth` reads it.
version: 1
seed: 20261218
patients: 150
censoring: 0.1
follow_up: 2.0
visit_spacing: 0.1
dependence: 0.0
covariates: [baseline_size]
arms:
  control:
    gamma: [0.214]
    eta: 2.567
    alpha: 1.9
    beta: [-0.026]
    sigma_y: 0.075
    mu: [1.011, -0.498, -0.146, 0.401]
    sigma: [0.143, 0.207, 0.113, 1.076]
    correlation:
    - [1.0, -0.415, -0.22, -0.28]
    - [-0.415, 1.0, 0.56, 0.2]
    - [-0.22, 0.56, 1.0, 0.185]
    - [-0.28, 0.2, 0.185, 1.0]
    kappa: [-2.197224577336219]
    mu_a: [-0.2, -0.05]
    sigma_a: [0.15, 0.08]
    rho_a: 0.2
  treatment:
    gamma: [0.214]
    eta: 1.8
    alpha: 1.9
    beta: [-0.026]
    sigma_y: 0.075
    mu: [1.011, -0.6, -0.25, 0.401]
    sigma: [0.143, 0.207, 0.113, 1.076]
    correlation:
    - [1.0, -0.415, -0.22, -0.28]
    - [-0.415, 1.0, 0.56, 0.2]
    - [-0.22, 0.56, 1.0, 0.185]
    - [-0.28, 0.2, 0.185, 1.0]
    kappa: [-0.8472978603872037]
    mu_a: [-0.3, -0.1]
    sigma_a: [0.15, 0.08]
    rho_a: 0.2
