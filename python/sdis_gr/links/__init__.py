"""From a signal's bits to packets: one table of links, and the chain of stages that each signal goes through."""
