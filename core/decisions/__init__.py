"""The decisions floor: choosing a model, maps, parcels, sample design and the simulation study."""
