"""What did commuting change, and does it help to forecast?"""
