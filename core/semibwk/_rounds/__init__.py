"""What `Agent` needs to drive a policy and a budget by the rounds that its user keeps."""
