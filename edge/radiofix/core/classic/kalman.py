"""The Kalman filter of section 4.4.1, for the Wiener-velocity model of equation 4.13.

Noise is the same along x and y and independent between them, so the 4 × 4 covariance is one 2 × 2 block,
twice. Three numbers hold it, and no matrix is multiplied or inverted.
"""


class Kalman:
    __slots__ = ("covariance", "position_variance", "velocity_variance", "vx", "vy", "x", "y")

    def __init__(self, x: float, y: float, position_variance: float, velocity_variance: float) -> None:
        self.x = x
        self.y = y
        self.position_variance = position_variance
        self.halt(velocity_variance)

    def halt(self, velocity_variance: float) -> None:
        """Forgets the velocity."""
        self.vx = self.vy = self.covariance = 0.0
        self.velocity_variance = velocity_variance

    def predict(self, dt_s: float, noise_m2_s3: float) -> None:
        """One long step equals many short ones, so a silence costs a single call."""
        # m⁻ = A m
        self.x += self.vx * dt_s
        self.y += self.vy * dt_s
        # U⁻ = A U Aᵀ + Q, with Q = q [[Δt³/3, Δt²/2], [Δt²/2, Δt]]
        gained = noise_m2_s3 * dt_s
        velocity_variance = self.velocity_variance
        self.position_variance += dt_s * (2 * self.covariance + dt_s * (velocity_variance + gained / 3))
        self.covariance += dt_s * (velocity_variance + gained / 2)
        self.velocity_variance = velocity_variance + gained

    def update(self, x: float, y: float, variance: float) -> None:
        # v = y − H m⁻
        residual_x, residual_y = x - self.x, y - self.y
        # S = H U⁻ Hᵀ + R, and K = U⁻ Hᵀ S⁻¹
        spread = self.position_variance + variance
        position_gain, velocity_gain = self.position_variance / spread, self.covariance / spread
        # m = m⁻ + K v
        self.x += position_gain * residual_x
        self.y += position_gain * residual_y
        self.vx += velocity_gain * residual_x
        self.vy += velocity_gain * residual_y
        # U = U⁻ − K S Kᵀ, as products where it can be, so that rounding leaves no variance negative
        self.velocity_variance = max(self.velocity_variance - velocity_gain * self.covariance, 0.0)
        self.position_variance = position_gain * variance
        self.covariance = velocity_gain * variance
