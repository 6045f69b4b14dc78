"""GPS traces: laying them on a network, pricing them, and learning speeds and trucks from them."""
