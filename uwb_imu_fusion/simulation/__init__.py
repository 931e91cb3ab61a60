"""Trajectories, sensor and fault models, and emulated devices.

This is no stable interface. A scenario combines `trajectories`, `layouts`, `sensors` and `radio`,
and `faults` spoils the samples of a simulation or of a real recording:

    scenario = Scenario(
        trajectory=DifferentialDrive(speed=0.3, heading=2.0),
        anchors=layouts.ceiling(),
        wheels=WheelModel(slip_share=0.05),
    )
    simulation = simulate(scenario, seed=1)
    samples = faults.late_ranges(faults.blackout(simulation.samples, start=1015.0, duration=10.0))

Each effect draws from its own random stream, so a longer run, or one more sensor, leaves the other
samples as they were.
"""
