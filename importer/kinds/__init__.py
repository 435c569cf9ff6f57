"""What a job can hold. `api` says what a kind must do, and `listed` names the kinds."""
